apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: dftree-follower
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: dftree-follower
  policyTypes: [Ingress, Egress]
  egress:
    - ports:
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
    - to:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: dftree}
      ports:
        - port: grpc
    # Narrow this with a `to` that names your database.
    - ports:
        - port: 5432
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: dftree-from-follower
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: dftree
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: dftree-follower}
      ports:
        - port: grpc
