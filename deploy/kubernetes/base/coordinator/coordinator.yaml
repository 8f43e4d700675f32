# A StatefulSet for its stable names: a pod that returns resumes its own jobs without waiting for a lease.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: modtop-coordinator
spec:
  serviceName: modtop-coordinator-pods
  podManagementPolicy: Parallel
  replicas: 1
  template:
    spec:
      serviceAccountName: modtop-coordinator
      containers:
        - name: server
          image: modtop-coordinator
          envFrom:
            - configMapRef: {name: modtop-coordinator}
          env:
            - name: MODTOP_ID
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
            - name: MODTOP_DATABASE
              valueFrom:
                secretKeyRef: {name: modtop-database, key: url}
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {cpu: "2", memory: 2Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: modtop-coordinator
spec:
  ports:
    - {name: grpc, port: 50510, targetPort: grpc}
---
apiVersion: v1
kind: Service
metadata:
  name: modtop-coordinator-pods
spec:
  clusterIP: None
  ports:
    - {name: grpc, port: 50510, targetPort: grpc}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: modtop-coordinator
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/component: coordinator}
