apiVersion: apps/v1
kind: Deployment
metadata:
  name: dftree-follower
spec:
  replicas: 1
  # A new pod is not ready until the old one has let go of the slot.
  strategy: {type: Recreate}
  selector:
    matchLabels:
      app.kubernetes.io/name: dftree-follower
  template:
    metadata:
      labels:
        app.kubernetes.io/name: dftree-follower
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: follower
          image: dftree
          command: [dftree]
          args:
            - sync
            - $(FOREST)
            - $(URL)
            - --table=$(TABLE)
            - --follow
            - --status-file=/tmp/status
          env:
            - {name: FOREST, value: org}
            - {name: TABLE, value: staff}
            - name: URL
              valueFrom:
                secretKeyRef: {name: dftree-follower, key: url}
            # Apart from the URL, since anyone on the node can read a process's arguments.
            - name: PGPASSWORD
              valueFrom:
                secretKeyRef: {name: dftree-follower, key: password}
            - name: DFTREE_TOKEN
              valueFrom:
                secretKeyRef: {name: dftree-follower, key: token}
            - {name: DFTREE_SERVER, value: "dftree:50051"}
            - {name: DFTREE_CLIENT_TLS_SERVER_NAME, value: dftree.dftree.svc}
            - {name: DFTREE_CLIENT_TLS_CA, value: /etc/dftree/ca/ca.crt}
          # The file is written every second, but only while the forest is in step.
          readinessProbe:
            exec:
              command: [sh, -c, 'find "$0" -newermt "-30 seconds" | grep -q .', /tmp/status]
            periodSeconds: 10
          resources:
            requests: {cpu: 500m, memory: 2Gi}
            limits: {memory: 2Gi} # a sync afresh holds the whole table
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            readOnlyRootFilesystem: true
          volumeMounts:
            - {name: ca, mountPath: /etc/dftree/ca, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: ca
          secret:
            secretName: dftree-follower
            items: [{key: ca.crt, path: ca.crt}]
        - {name: tmp, emptyDir: {}}
