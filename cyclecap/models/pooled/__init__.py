"""The pooled model: a year's loss, from how many other series have moved. docs/pooled.md describes it.

`momentum` forecasts a smooth series from its own past. `lumps` sets a lumpy one beside a reference. `states` blends
the two into a cycle, and `model` puts that behind the loss-model interface.
"""
