# A selector that makes a card of each live post.
cat cards.visp
cat blog.json
visp run cards.visp --module /blog=blog.json
# The first card's title still knows where it came from, so an editor can link to it.
visp run -e "('title' ('0' $(cat cards.visp)))" --module /blog=blog.json --paths
