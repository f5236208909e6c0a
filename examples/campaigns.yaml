# Many sets of failures on a small torus. Each is followed by a probe between every two hosts.
topology: torus:3x3
seed: 1

campaigns:
  - every-link
  - every-switch
  - {random: 3, sets: 5}
  - groups:  # links that share a duct fail together
      north duct: [[s1_1, s1_2], [s1_1, s1_3], [s1_2, s1_3]]
      west duct: [[s1_1, s2_1], [s1_1, s3_1]]
