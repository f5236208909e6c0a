"""The parts of the page. D3 is by Mike Bostock, under the licence in d3-licence.txt."""
