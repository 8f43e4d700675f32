apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: modtop-database
spec:
  serviceName: modtop-database
  selector:
    matchLabels: {app.kubernetes.io/name: modtop-database}
  template:
    metadata:
      labels: {app.kubernetes.io/name: modtop-database}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 999
        runAsGroup: 999
        fsGroup: 999
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: postgres
          image: postgres:15
          ports: [{name: postgres, containerPort: 5432}]
          env:
            - {name: POSTGRES_USER, value: modtop}
            - {name: PGDATA, value: /var/lib/postgresql/data/jobs}
            - name: POSTGRES_PASSWORD
              valueFrom:
                secretKeyRef: {name: modtop-database, key: password}
          readinessProbe:
            exec: {command: [pg_isready, --host=127.0.0.1, --username=modtop]}
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {cpu: "1", memory: 1Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /var/lib/postgresql/data}
            - {name: sockets, mountPath: /var/run/postgresql}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: sockets, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 5Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: modtop-database
spec:
  clusterIP: None
  selector: {app.kubernetes.io/name: modtop-database}
  ports:
    - {name: postgres, port: 5432, targetPort: postgres}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: modtop-database
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: modtop-database}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: modtop-coordinator}
      ports: [{port: postgres}]
