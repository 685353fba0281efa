"""Following orders: from the feedback topic to the shop's trend and each customer's purchases."""
