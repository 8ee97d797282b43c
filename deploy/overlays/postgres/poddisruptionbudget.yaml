apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: dftree
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: dftree
