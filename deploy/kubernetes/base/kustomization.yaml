# Alone, these servers refuse to start: an overlay must say how callers are authenticated.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [coordinator, fe-assembly, convex-design, polynomial-opt, tiling, simp, network-policies.yaml]
labels:
  - pairs: {app.kubernetes.io/part-of: modtop}
    includeTemplates: true
patches:
  - path: server.yaml
    target: {group: apps}
configMapGenerator:
  - name: modtop-solvers
    literals:
      - MODTOP_DRAIN_SECONDS=110
  - name: modtop-coordinator
    literals:
      - MODTOP_FE_ASSEMBLY=kubernetes:modtop-fe-assembly
      - MODTOP_CONVEX_DESIGN=kubernetes:modtop-convex-design
      - MODTOP_POLYNOMIAL_OPT=kubernetes:modtop-polynomial-opt
      - MODTOP_TILING=kubernetes:modtop-tiling
      - MODTOP_SIMP=kubernetes:modtop-simp
