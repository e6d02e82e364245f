cat clip.ipsl
# The blocks that it selects, each checked against its hash, also go to a new archive.
ipsl run clip.ipsl --car site.car --out clip.car
wc -c site.car clip.car
# A run can pause, and go on later from any source that has the blocks.
ipsl run clip.ipsl --car site.car --max-blocks 7 --save state | wc -l
ipsl run --resume state --car clip.car
