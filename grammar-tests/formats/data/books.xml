<?xml version="1.0"?>
<shelf>
  <!-- <book id="0"> is sold -->
  <book id="1" note="a > b"><title>Knots &amp; Hitches</title><price unit="EUR">12.5</price><tag>rope</tag><tag>deck</tag></book>
  <book id="2">
    <title><![CDATA[<book> of tides]]></title>
    <price unit="NOK">90</price>
    <tag>sea</tag>
    <out>2020-02-29</out>
  </book>
  <bookend/>
  <book id="3"/>
</shelf>
