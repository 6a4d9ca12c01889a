"""FEIG OBID i-scan readers: the ID ISC.M02, and others that share its protocol."""

from gateway.drivers.feig.family import Feig

FAMILY = Feig()
