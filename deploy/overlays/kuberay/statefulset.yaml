apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: dftree
spec:
  template:
    metadata:
      labels: {dftree/ray: "true"}
    spec:
      # The server needs a Ray node beside it, which it finds by process and by sockets in /tmp.
      shareProcessNamespace: true
      initContainers:
        - name: ray
          image: dftree
          restartPolicy: Always
          command:
            - ray
            - start
            - --address=dftree-ray-head-svc:6379
            - --num-cpus=0
            - --node-manager-port=6380
            - --object-store-memory=1073741824
            - --block
          envFrom: &ray
            - configMapRef: {name: dftree-ray}
            - secretRef: {name: dftree-ray}
          startupProbe: {tcpSocket: {port: 6380}, periodSeconds: 2, failureThreshold: 150}
          resources:
            requests: {cpu: 250m, memory: 2Gi}
            limits: {memory: 2Gi}
          securityContext: &restricted
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            readOnlyRootFilesystem: true
          volumeMounts: &shared
            - {name: tmp, mountPath: /tmp}
            - {name: shm, mountPath: /dev/shm}
        # Workers stay where they start, so the first node to join would get them all.
        - name: wait-for-nodes
          image: dftree
          command:
            - python
            - -c
            - |
              import os, time, ray
              ray.init(os.environ["DFTREE_RAY"])
              for second in range(120):
                  if ray.cluster_resources().get("CPU", 0) >= int(os.environ["DFTREE_WORKERS"]):
                      break
                  time.sleep(1)
          env: &workers
            - {name: DFTREE_RAY, value: "dftree-ray-head-svc:6379"}
            - {name: DFTREE_WORKERS, value: "4"} # one for each CPU of the worker group
          envFrom: *ray
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {memory: 512Mi}
          securityContext: *restricted
          volumeMounts: *shared
      containers:
        - name: server
          env: *workers
          envFrom: *ray
          volumeMounts: *shared
      volumes:
        - {name: shm, emptyDir: {medium: Memory}}
