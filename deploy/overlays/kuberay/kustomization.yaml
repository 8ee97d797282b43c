# Workers on a Ray cluster of their own. It needs the KubeRay operator, and Ray's token in the
# Secret dftree-ray. Every pod runs the one image, as dftree, Ray and Python must match.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../../base
  - raycluster.yaml
  - networkpolicy.yaml
patches:
  - path: statefulset.yaml
configMapGenerator:
  - name: dftree-ray
    options: {disableNameSuffixHash: true} # Kustomize cannot follow a name into a RayCluster
    literals:
      - HOME=/tmp
      - RAY_AUTH_MODE=token
      - RAY_USAGE_STATS_ENABLED=0
