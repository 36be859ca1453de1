apiVersion: apps/v1
kind: Deployment
metadata:
  name: netshift
  labels: {app.kubernetes.io/name: netshift}
spec:
  replicas: 2 # useful up to the input topic's number of partitions
  selector:
    matchLabels: {app.kubernetes.io/name: netshift}
  # All workers of a group need the same configuration, so the old ones end before a new one starts.
  # Snapshots wait in Kafka meanwhile.
  strategy: {type: Recreate}
  template:
    metadata:
      labels: {app.kubernetes.io/name: netshift}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      # Otherwise the Service adds NETSHIFT_PORT and others, which look like netshift's own settings.
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: netshift}
      containers:
        - name: worker
          image: netshift:0.2.0
          args: [serve, --config, /etc/netshift/netshift.toml]
          ports:
            - {name: http, containerPort: 9464}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          # A broker outage turns only /readyz false, so it does not restart the workers.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 15
            timeoutSeconds: 5
            failureThreshold: 4
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 2Gi}
            limits: {cpu: "2", memory: 3Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/netshift, readOnly: true}
            - {name: kafka, mountPath: /run/secrets/kafka, readOnly: true}
            - {name: notify, mountPath: /run/secrets/notify, readOnly: true}
            - {name: history, mountPath: /tmp}
      volumes:
        - name: config
          configMap: {name: netshift}
        - name: kafka
          secret: {secretName: netshift-kafka, optional: true, defaultMode: 288} # 0440
        - name: notify
          secret: {secretName: netshift-notify, optional: true, defaultMode: 288}
        - name: history # the page's, which is rebuilt from Kafka
          emptyDir: {sizeLimit: 2Gi}
