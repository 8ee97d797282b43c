# One server, with its store on a volume. It needs the Secrets dftree-tls and dftree-tokens.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - statefulset.yaml
  - service.yaml
  - networkpolicy.yaml
