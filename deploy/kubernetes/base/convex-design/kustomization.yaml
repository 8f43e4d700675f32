apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../solver]
nameSuffix: -convex-design
labels:
  - pairs: {app.kubernetes.io/name: modtop-convex-design}
    includeSelectors: true
images:
  - {name: modtop-solver, newName: modtop-convex-design}
