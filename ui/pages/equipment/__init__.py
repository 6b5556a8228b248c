"""The page that estimates the savings from solar, a battery, an electric car or a heat pump."""
