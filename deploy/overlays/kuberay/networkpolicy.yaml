# Whoever reaches Ray can run code in every one of its pods. So they talk only among themselves.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: dftree-ray
spec:
  podSelector:
    matchLabels: {dftree/ray: "true"}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {dftree/ray: "true"}
  egress:
    - to:
        - podSelector:
            matchLabels: {dftree/ray: "true"}
    - ports:
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
