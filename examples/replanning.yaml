# The base plan is certified for two cuts, and these four together would stop the flow. The
# controller re-protects the network after each, and is restarted half way.
topology: regular:3,10,1
controller: replan

traffic:
  - {from: s9, to: s8}

events:
  - {at: 0.5, cut: [s1, s5]}
  - {at: 3.5, cut: [s1, s7]}
  - {at: 6.5, restart: controller}
  - {at: 13, cut: [s2, s8]}
  - {at: 16, cut: [s2, s3]}
duration: 19
