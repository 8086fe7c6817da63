import pigou

campaign = pigou.Campaign.start("town", "rehearsal-2", "anderson", accuracy=0.01)
while not campaign.status().stopped:
    tolls = campaign.ask()
    counts = pigou.solve("town", tolls=tolls).class_flows  # the road
    print(campaign.tell(counts).verdict)
