"""HTML with inline SVG: the status page and the reports. No outside assets and no build step."""
