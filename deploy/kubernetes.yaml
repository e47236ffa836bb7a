# Three nodes with the same flags. First build the image from the Dockerfile, and make the cluster key:
#
#   kubectl create secret generic tenantry \
#     --from-literal=cluster.key="tenantry-key-$(head -c 32 /dev/urandom | base64 | tr /+ _- | tr -d =)"
#
# The API has no TLS here: put it behind an ingress that has, or add --tls-cert and --tls-key.
apiVersion: v1
kind: Service
metadata:
  name: tenantry
spec:
  selector: {app: tenantry}
  ports:
    - {name: api, port: 7420}
---
apiVersion: v1
kind: Service
metadata:
  name: tenantry-peers
spec:
  clusterIP: None
  # Nodes must find each other before any of them is ready.
  publishNotReadyAddresses: true
  selector: {app: tenantry}
  ports:
    - {name: actors, port: 7421}
    - {name: raft, port: 7422}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: tenantry
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: tenantry}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: tenantry
spec:
  serviceName: tenantry-peers
  replicas: 3
  # The cluster is founded only once all three are there.
  podManagementPolicy: Parallel
  # A rolling update waits for each pod to be ready. Between builds that do not talk to each other,
  # set this to OnDelete, and delete the pods one straight after another.
  updateStrategy: {type: RollingUpdate}
  selector:
    matchLabels: {app: tenantry}
  template:
    metadata:
      labels: {app: tenantry}
    spec:
      # Otherwise the service would set variables like TENANTRY_PORT.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60
      securityContext: {runAsNonRoot: true, fsGroup: 65532}
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: {app: tenantry}
      containers:
        - name: tenantry
          image: tenantry
          args:
            - serve
            - --data=/data
            - --listen=0.0.0.0:7420
            - --cluster-listen=0.0.0.0:7421
            - --cluster-advertise=$(POD_NAME).tenantry-peers:7421
            - --join=tenantry-0.tenantry-peers:7421,tenantry-1.tenantry-peers:7421,tenantry-2.tenantry-peers:7421
            - --cluster-key-file=/secrets/cluster.key
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
            - {name: GOMEMLIMIT, value: 1300MiB}
          ports:
            - {name: api, containerPort: 7420}
            - {name: actors, containerPort: 7421}
            - {name: raft, containerPort: 7422}
          # There is no liveness probe, since a node answers nothing while it waits for the others or takes its first copies.
          readinessProbe:
            httpGet: {path: /readyz, port: api}
            periodSeconds: 2
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: secrets, mountPath: /secrets, readOnly: true}
      volumes:
        - name: secrets
          secret: {secretName: tenantry}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 20Gi}
