from tests.world import post


def loose_ends():
    post("compliance", "resources/ASLOW/retire", last_date="2006-12-31", reason="ASLOW is worn out.")
    post("admin", "participants/ALDER/leave", last_date="2007-12-31", reason="AGEN is sold.")
