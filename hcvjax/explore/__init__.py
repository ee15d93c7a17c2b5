"""`hcvjax explore`: a study as a page with sliders. Only this package needs Shiny."""
