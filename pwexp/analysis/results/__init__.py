"""What a fit returns, and how it is printed and stored."""
