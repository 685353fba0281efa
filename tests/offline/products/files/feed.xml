<?xml version="1.0" encoding="UTF-8"?>
<rss xmlns:g="http://base.google.com/ns/1.0" version="2.0"><channel>
<title>Shop</title><link>https://shop.example</link>
<item><g:id>tee-m</g:id><title><![CDATA[Tee Navy M]]></title><link>https://shop.example/tee?a=1&amp;b=2</link>
  <g:shipping><g:country>US</g:country><g:price>4.95 USD</g:price></g:shipping>
  <g:price>35.00 USD</g:price><g:sale_price>30.00 USD</g:sale_price><g:availability>in stock</g:availability>
  <g:item_group_id>tee</g:item_group_id><g:color>Navy</g:color><g:size>M</g:size><g:brand>Acme</g:brand>
  <g:product_type>Apparel &gt; Tops</g:product_type><g:product_type>Sale</g:product_type><g:gtin>2000000041001</g:gtin>
  <g:image_link>https://cdn.example/tee.jpg</g:image_link><g:cost_of_goods_sold>12.00 USD</g:cost_of_goods_sold></item>
<item><g:id>tee-l</g:id><title>Tee Fog L</title><g:price>32.00 USD</g:price><g:sale_price>9.00 USD</g:sale_price>
  <g:sale_price_effective_date>2099-01-01T00:00Z/2099-02-01T00:00Z</g:sale_price_effective_date>
  <g:availability>out_of_stock</g:availability><g:item_group_id>tee</g:item_group_id><g:color>Fog</g:color><g:size>L</g:size>
  <g:image_link>https://cdn.example/fog.jpg</g:image_link></item>
<item><g:id>m1</g:id><title>Mug</title><link>javascript:alert(1)</link><g:price>8.00 USD</g:price><g:availability>in_stock</g:availability></item>
<item><g:id>cap</g:id><title>Cap</title><g:price>15.00 USD</g:price><g:availability>preorder</g:availability></item>
<item><g:id>scarf</g:id><title>Scarf</title><g:price>20.00 USD</g:price><g:availability>out of stock</g:availability></item>
</channel></rss>
