"""What all reports share: pages, figure style, maps, number formats and results folders."""
