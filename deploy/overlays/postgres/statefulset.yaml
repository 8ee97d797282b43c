apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: dftree
spec:
  replicas: 2
  minReadySeconds: 30 # which some releases ignore when pods are managed in parallel
  volumeClaimTemplates: null
  template:
    spec:
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: dftree
      containers:
        - name: server
          env:
            - {name: DFTREE_DATA, $patch: delete}
            - name: DFTREE_STORE
              valueFrom:
                secretKeyRef: {name: dftree-store, key: url}
          # A rollout waits for each pod to be ready, so a standby must be once it could take
          # over at once, and no sooner. Clients find the leader.
          readinessProbe:
            grpc: {service: warm}
          volumeMounts:
            - {mountPath: /var/lib/dftree, $patch: delete}
