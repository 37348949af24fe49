from tests.world import post, send


def loose_ends():
    plan = {"date": "2006-08-01", "hour": 2, "resource": "ASLOW", "service": "NS", "kind": "TEST", "required_mw": 9}
    post("compliance", f"tests/{post('compliance', 'tests/plan', **plan)['id']}/start")
    header = "resource,sc,zone,kind,max_mw,ramp_mw_min,system_unit"
    units = "AGEN_ALL,ALDER,NORTH,SYSTEM_UNIT,9,1,\nAGEN_PART,ALDER,NORTH,GENERATOR,9,1,AGEN_ALL"
    send("operator", "resources", f"{header}\n{units}")
    send("alder", "disclosures", "date,hour,resource,service,part,mw\n2006-08-01,9,AGEN_ALL,SP,AGEN_PART,1")
