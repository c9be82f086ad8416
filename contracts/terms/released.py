"""The terms files that releases of Yakkan have shipped, known by their SHA-256 digests.

`yakkan init` replaces these, and no others, with the files that ship now. A shipped file may therefore only
gain rules that leave issued invoices as they recompute.
"""

RELEASED_DIGESTS = frozenset(
    {
        # 0.1.0
        "27cc84aab4fc692f950653f7179c9ee5e5b434c1bb01d234b83d81f80e4fcc07",
        "d93c60795713badf75c4e159d5fddb6c060546fd70e10a7b295e4e7c8cd4dbd7",
        "970ee12d2665fc092769113a267ef741fbc411e2564a74478b35d832a81281e5",
        "304f87bc6014fc3e39671bd17ac703a95d41b9fec7e7f13ffb90006dbf06f222",
        "8133a26c4e4247fb0f591572139830a3e49e7cfa6f8db92b23b43495e24f03ca",
    }
)
