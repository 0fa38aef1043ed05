"""Prove ballot secrecy of e-voting protocols, modelled in ProVerif, with pytest."""
