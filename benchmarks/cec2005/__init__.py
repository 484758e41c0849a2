"""EI-HDMR-DE against jDE, SaDE, JADE and EPSDE on the 25 functions of CEC2005."""
