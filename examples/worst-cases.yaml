# The verifier's smallest counterexamples to loop-free alternates, replayed on real switches.
# The losses are the point, so this exits with 1.
topology: topozoo/Abilene
scheme: lfa

campaigns:
  - worst: 3
