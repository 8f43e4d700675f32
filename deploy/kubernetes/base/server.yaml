# What every server's pod has in common. The kind and the name are not matched.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: any
spec:
  template:
    metadata:
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "50509"}
    spec:
      enableServiceLinks: false
      terminationGracePeriodSeconds: 120
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: server
          ports:
            - {name: health, containerPort: 50508}
            - {name: metrics, containerPort: 50509}
            - {name: grpc, containerPort: 50510}
          startupProbe: {grpc: {port: 50508}, periodSeconds: 2, failureThreshold: 90}
          readinessProbe: {grpc: {port: 50508}, periodSeconds: 5, timeoutSeconds: 5}
          livenessProbe: {grpc: {port: 50508}, periodSeconds: 15, timeoutSeconds: 10, failureThreshold: 4}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tmp, emptyDir: {sizeLimit: 512Mi}}
