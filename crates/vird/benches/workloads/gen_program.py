"""Print a well-typed Vird program of about LINES lines."""

import sys

PRELUDE = """\
(:: for (macro [i from to ; body]
  (:: end (gensym))
  (code (do (:: ,end ,to) (: [Mut Int] ,i ,from) (while (< ,i ,end) (do ;body) (= ,i (+ ,i 1)))))))
(:: map (template [A B] (fn [(Vec A) (fnt [A] B)] [v f] (Vec B)
  (: [Mut (Vec B)] out {})
  (for i 0 (length v) (push out (f (get v i))))
  out)))
(:: Pos (@ Int (fn [n] (> n 0))))
(:: total0 (fn [Pos] [n] Int n))
"""

UNIT = """\
(:: Item# (struct [String Int Float] [name count price]))
(:: cost# (fn [Item#] [item] Float (* item.price (Float item.count))))
(:: cost# (fn [Int] [n] Float (/ (Float n) 2)))
(:: total# (fn [Pos] [n] Int
  (: [Mut (Vec Item#)] all {{"first" 1 0.5}})
  (for i 0 (% n 7) (push all {(concat "item " (toString i)) (+ i 1) (cost# i)}))
  (:: costs (map all (fn [item] (cost# item))))
  (cond ((> n 100) (total@ (- n 100)))
        (true (+ (length costs) (Int (get costs 0)) n)))))
(println (total# #))
"""


def program(lines: int) -> str:
    units = range(1, lines // UNIT.count("\n"))
    return PRELUDE + "".join(UNIT.replace("#", str(n)).replace("@", str(n - 1)) for n in units)


sys.stdout.write(program(int(sys.argv[1])))
