apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../solver]
nameSuffix: -tiling
labels:
  - pairs: {app.kubernetes.io/name: modtop-tiling}
    includeSelectors: true
images:
  - {name: modtop-solver, newName: modtop-tiling}
