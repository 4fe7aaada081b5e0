"""One declaration a step: the tables it reads, the settings it uses, the tables it writes."""
