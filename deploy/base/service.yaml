apiVersion: v1
kind: Service
metadata:
  name: dftree
spec:
  selector:
    app.kubernetes.io/name: dftree
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
