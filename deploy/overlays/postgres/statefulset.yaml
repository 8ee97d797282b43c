apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: dftree
spec:
  replicas: 2
  # A server that cannot reach its database ends, and so stops a rollout within this time.
  minReadySeconds: 30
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
          # A rollout waits for each pod to be ready, so a standby must be. Clients find the leader.
          readinessProbe:
            grpc: {service: liveness}
          volumeMounts:
            - {mountPath: /var/lib/dftree, $patch: delete}
