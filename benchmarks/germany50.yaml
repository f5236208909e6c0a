# All 2,450 host pairs of a national backbone, under each of its 88 links and 50 random triples.
topology: sndlib/germany50

campaigns:
  - every-link
  - {random: 3, sets: 50}
