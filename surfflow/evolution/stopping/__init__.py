"""Why a run ends. It does so by an exception from `endings`.

A check in `limits` is made within a step, before the layer has changed, so that the last good state survives. A
stopping rule, such as `steady` or `stretched`, is a `Watcher` of states that have passed those checks.
"""
