apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: modtop-coordinator
spec:
  template:
    spec:
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: modtop-coordinator}
      containers:
        - name: server
          volumeMounts:
            - {name: tls, mountPath: /etc/modtop/tls, readOnly: true}
            - {name: caller, mountPath: /etc/modtop/caller, readOnly: true}
            - {name: tokens, mountPath: /etc/modtop/tokens, readOnly: true}
      volumes:
        - {name: tls, secret: {secretName: modtop-coordinator-tls, defaultMode: 288}} # 0440
        - {name: caller, secret: {secretName: modtop-caller-tls, defaultMode: 288}}
        - {name: tokens, secret: {secretName: modtop-tokens, defaultMode: 288}}
