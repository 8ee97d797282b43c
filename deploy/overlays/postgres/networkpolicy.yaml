apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: dftree-postgres
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: dftree
  policyTypes: [Egress]
  egress:
    - ports:
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
    # Narrow this with a `to` that names your database.
    - ports:
        - port: 5432
