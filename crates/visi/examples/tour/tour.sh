cat report.visi
head -4 sales.csv
visi run report.visi --sink by-store=csv:-
# The plan that it ran. With --engine spark, the same program runs on a cluster.
visi explain report.visi
