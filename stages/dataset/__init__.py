"""The dataset: typed records between the returns and the estimates."""
