name: rose5
r1: 5
r2: 5
r3: 3
r4: 3
