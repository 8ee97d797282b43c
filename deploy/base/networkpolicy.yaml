# Nothing goes out. Probes come from the pod's own node, which policies always let in.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: dftree
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: dftree
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: {dftree/client: "true"}
      ports:
        - port: grpc
    - from:
        - namespaceSelector:
            matchLabels: {dftree/scraper: "true"}
      ports:
        - port: metrics
