from pathlib import Path

import metamodels

Path("runs.csv").write_text("""\
Ward study, March

Beds;Staff;Fidelity;Seed;Wait
10;4;low;1;3,1
10;4;high;1;4,25
10;4;high;2;3,9
14;5;high;1;1,5
""")
data = metamodels.Observations.from_file("runs.csv", y="wait")
print(data.names, data.fidelity, data.y)
