name: rose3
r1: 3
r2: 3
r3: 4
r4: 4
