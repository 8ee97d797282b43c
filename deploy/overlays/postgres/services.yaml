# An address for each server that outlasts its pod, which a pod's own DNS record does not.
apiVersion: v1
kind: Service
metadata:
  name: dftree-0
spec:
  selector:
    statefulset.kubernetes.io/pod-name: dftree-0
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
---
apiVersion: v1
kind: Service
metadata:
  name: dftree-1
spec:
  selector:
    statefulset.kubernetes.io/pod-name: dftree-1
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
