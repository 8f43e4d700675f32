apiVersion: v1
kind: ServiceAccount
metadata:
  name: modtop-coordinator
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: modtop-coordinator
rules:
  - {apiGroups: [discovery.k8s.io], resources: [endpointslices], verbs: [list, watch]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: modtop-coordinator
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: modtop-coordinator}
subjects:
  - {kind: ServiceAccount, name: modtop-coordinator}
