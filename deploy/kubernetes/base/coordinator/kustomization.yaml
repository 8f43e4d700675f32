apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [coordinator.yaml, rbac.yaml]
labels:
  - pairs: {app.kubernetes.io/name: modtop-coordinator, app.kubernetes.io/component: coordinator}
    includeSelectors: true
