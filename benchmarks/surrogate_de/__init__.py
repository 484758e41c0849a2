"""`SurrogateDE` beside egobox, Optuna and COBYQA at equal budget."""
