# What each solver gets. The folders beside this one give it a name, labels and an image.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: modtop
spec:
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  template:
    spec:
      automountServiceAccountToken: false
      containers:
        - name: server
          image: modtop-solver
          envFrom:
            - configMapRef: {name: modtop-solvers}
          env:
            - name: MODTOP_CORES
              valueFrom:
                resourceFieldRef: {resource: limits.cpu}
          resources:
            requests: {cpu: "2", memory: 4Gi}
            limits: {cpu: "2", memory: 4Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: modtop
spec:
  clusterIP: None # the coordinator balances, from this Service's EndpointSlices
  ports:
    - {name: grpc, port: 50510, targetPort: grpc}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: modtop
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: modtop}
  minReplicas: 1
  maxReplicas: 10
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 70}
  behavior:
    scaleDown: {stabilizationWindowSeconds: 600}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: modtop
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/component: solver}
