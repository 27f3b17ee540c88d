# The printed numbers are made up.
problem: gao_planar
starts: [[6, 4], {random: 1}]
solvers: [{method: proj, label: =Proj}, extended_cq]
published:
  paper: Sample
  solvers: [=Proj, extended_cq]
  rows: [{where: {start: 0}, iterations: [25, 500], seconds: [0.2, 0.1]}]
  claims: [{faster: extended_cq, than: =Proj}]
ensemble: {instances: 20}
variants: [{name: Long steps, set: {solvers.step_factor: 1.9}}]
