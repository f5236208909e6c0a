"""The schemes of Foerster et al., "On the Price of Locality in Static Fast Rerouting"."""
