# A solver takes calls from the coordinator, and opens no connection of its own.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: modtop-solvers
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/part-of: modtop, app.kubernetes.io/component: solver}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: modtop-coordinator}
      ports: [{port: grpc}]
    - from:
        - namespaceSelector:
            matchLabels: {modtop-monitoring: "true"}
      ports: [{port: metrics}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: modtop-coordinator
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: modtop-coordinator}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: {modtop-clients: "true"}
      ports: [{port: grpc}]
    - from:
        - namespaceSelector:
            matchLabels: {modtop-monitoring: "true"}
      ports: [{port: metrics}]
  egress:
    - to:
        - podSelector:
            matchLabels: {app.kubernetes.io/part-of: modtop, app.kubernetes.io/component: solver}
      ports: [{port: 50510}]
    # DNS, the API server and PostgreSQL. Their addresses differ from cluster to cluster: narrow this.
    - ports: [{port: 53, protocol: UDP}, {port: 53}, {port: 443}, {port: 6443}, {port: 5432}]
