"""Records of persons: the rates behind them, and their life courses. Compiled loops load only when they are used."""
