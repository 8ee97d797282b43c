apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: dftree
spec:
  # Each replica would have a volume, and so data, of its own. For a standby, use PostgreSQL.
  replicas: 1
  serviceName: dftree
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: dftree
  template:
    metadata:
      labels:
        app.kubernetes.io/name: dftree
    spec:
      automountServiceAccountToken: false
      # Kubernetes would otherwise set DFTREE_* variables of its own, named after the Service.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30 # more than --drain-timeout
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: server
          image: dftree
          args:
            - --listen=0.0.0.0:50051
            # Probes cannot speak TLS, so health checks have a port of their own.
            - --health-listen=0.0.0.0:50052
            - --metrics-listen=0.0.0.0:9090
            - --tls-cert=/etc/dftree/tls/tls.crt
            - --tls-key=/etc/dftree/tls/tls.key
            - --token-file=/etc/dftree/tokens/tokens
          env:
            - {name: DFTREE_DATA, value: /var/lib/dftree/store}
            - {name: DFTREE_WORKERS, value: "2"}
            - {name: DFTREE_MAX_QUEUED_BYTES, value: "1073741824"} # the default outgrows this pod
            - {name: DFTREE_MAX_RECEIPT_BYTES, value: "268435456"}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: health, containerPort: 50052}
            - {name: metrics, containerPort: 9090}
          # The service `liveness` is SERVING all through a recovery, however long that takes.
          startupProbe:
            grpc: {port: 50052, service: liveness}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 60
          livenessProbe:
            grpc: {port: 50052, service: liveness}
            periodSeconds: 10
            timeoutSeconds: 10
            failureThreshold: 12 # a very large load can keep the router from answering
          readinessProbe:
            grpc: {port: 50052}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: "2", memory: 4Gi}
            limits: {memory: 4Gi} # which the server reads, and keeps within
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            readOnlyRootFilesystem: true
          volumeMounts:
            - {name: data, mountPath: /var/lib/dftree}
            - {name: tls, mountPath: /etc/dftree/tls, readOnly: true}
            - {name: tokens, mountPath: /etc/dftree/tokens, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tls, secret: {secretName: dftree-tls}}
        - {name: tokens, secret: {secretName: dftree-tokens}}
        - {name: tmp, emptyDir: {}}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 20Gi}
