"""The pages' HTML, CSS and JavaScript. D3 is by Mike Bostock; see d3-licence.txt."""
