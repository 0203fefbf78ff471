"""From slot vectors to decisions and alarms.

A slot vector ``y`` holds one complex number for each of the N antennas. A data slot holds the sensors'
signals plus interference, which means noise and jammers. A quiet slot holds interference alone. H0 is the
hypothesis that there is no event, and H1 that there is one.

In reading order:

- ``interface``, ``detector``: what the pipeline calls. It gives each frame a rule and a threshold.
- ``adaptation``: how the quiet slots and the beacon revise those two, frame by frame.
- ``covariance``: the running covariance of the quiet slots, and the test for a change in it.
- ``switching``: what replaces that covariance while a jammer keeps switching on and off.
- ``interference``: a covariance split into a noise floor and jammers.
- ``threshold``: the tracked threshold, a quantile of the rule's statistic on simulated H0 slots.
- ``levels``: a threshold for each level of a heavy-tailed jammer.
- ``operating_point``, ``curves``, ``slot_generator``: thresholds and detection rates designed in advance.
- ``nulling``: the rule and threshold for the slots that a burst hit.
- ``site``: the sensors as they are now, from the next five files.
- ``roll_call``, ``presence``: their channels, and which of them answer.
- ``fit_test``, ``explanations``: whether the data slots fit the model and, if not, why.
- ``sending_test``: the same for slow sensors.
- ``visibility``: how much of an event would be seen, and when that is too little.
- ``alarm``, ``frame_alarm``: the CUSUM tests that turn decisions, on slots or on frames, into one alarm.
- ``outlook``: the alarm that the settings ask for, and what to expect of it.

Times in seconds are for the default frame, of which there are 61 a second.
"""
