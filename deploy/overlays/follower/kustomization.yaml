# One server, and a follower that keeps a forest on it equal to a PostgreSQL table.
# The follower needs the Secret dftree-follower.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../../base
  - deployment.yaml
  - networkpolicy.yaml
