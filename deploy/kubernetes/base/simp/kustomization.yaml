apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../solver]
nameSuffix: -simp
labels:
  - pairs: {app.kubernetes.io/name: modtop-simp}
    includeSelectors: true
images:
  - {name: modtop-solver, newName: modtop-simp}
