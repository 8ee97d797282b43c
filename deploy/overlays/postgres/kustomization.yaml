# A leader and a standby on one PostgreSQL database, whose URL is in the Secret dftree-store.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../../base
  - services.yaml
  - networkpolicy.yaml
  - poddisruptionbudget.yaml
patches:
  - path: statefulset.yaml
  # One virtual address would send half of all connections to the standby.
  - target: {kind: Service, name: dftree}
    patch: |
      - {op: add, path: /spec/clusterIP, value: None}
