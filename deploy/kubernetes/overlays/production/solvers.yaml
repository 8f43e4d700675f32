apiVersion: apps/v1
kind: Deployment
metadata:
  name: any
spec:
  template:
    spec:
      containers:
        - name: server
          resources:
            requests: {cpu: "2", memory: 8Gi}
            limits: {cpu: "2", memory: 8Gi}
          volumeMounts:
            - {name: tls, mountPath: /etc/modtop/tls, readOnly: true}
      volumes:
        - {name: tls, secret: {secretName: modtop-solver-tls, defaultMode: 288}} # 0440
