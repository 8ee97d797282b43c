apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: dftree-ray
spec:
  headGroupSpec:
    rayStartParams:
      num-cpus: "0" # so that it takes no workers
      include-dashboard: "false"
    template:
      metadata: &metadata
        labels: {dftree/ray: "true"}
      spec:
        <<: &pod
          automountServiceAccountToken: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            runAsGroup: 10001
            seccompProfile: {type: RuntimeDefault}
          volumes:
            - {name: tmp, emptyDir: {}}
        containers:
          - <<: &container
              name: ray
              image: dftree
              # Not `envFrom`, which KubeRay does not copy to the container that awaits the head.
              env:
                - name: HOME
                  valueFrom: {configMapKeyRef: {name: dftree-ray, key: HOME}}
                - name: RAY_AUTH_MODE
                  valueFrom: {configMapKeyRef: {name: dftree-ray, key: RAY_AUTH_MODE}}
                - name: RAY_AUTH_TOKEN
                  valueFrom: {secretKeyRef: {name: dftree-ray, key: RAY_AUTH_TOKEN}}
                - name: RAY_USAGE_STATS_ENABLED
                  valueFrom: {configMapKeyRef: {name: dftree-ray, key: RAY_USAGE_STATS_ENABLED}}
              securityContext:
                allowPrivilegeEscalation: false
                capabilities: {drop: [ALL]}
                readOnlyRootFilesystem: true
              volumeMounts:
                - {name: tmp, mountPath: /tmp}
            ports:
              - {name: gcs-server, containerPort: 6379}
            # KubeRay's own probes need the dashboard's agent, which the image leaves out.
            readinessProbe: {tcpSocket: {port: 6379}}
            livenessProbe: {tcpSocket: {port: 6379}, initialDelaySeconds: 60}
            resources:
              requests: {cpu: 500m, memory: 2Gi}
              limits: {memory: 2Gi}
  workerGroupSpecs:
    - groupName: workers
      replicas: 2
      minReplicas: 2
      maxReplicas: 2
      rayStartParams:
        node-manager-port: "6380"
        object-store-memory: "1073741824" # it only carries requests and replies
      template:
        metadata: *metadata
        spec:
          <<: *pod
          containers:
            - <<: *container
              readinessProbe: {tcpSocket: {port: 6380}}
              livenessProbe: {tcpSocket: {port: 6380}, initialDelaySeconds: 60}
              resources:
                requests: {cpu: "2", memory: 8Gi}
                limits: {memory: 8Gi}
