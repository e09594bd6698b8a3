"""The Lévy surplus of Zhao and Yin, with renewal arrivals and reinsurance."""
