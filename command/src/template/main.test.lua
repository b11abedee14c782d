-- Run with `cartbench test`.

test("taps are counted", function(t)
  t:expect_text("Hello!")
  t:tap("Tap me")
  t:expect_text("Taps: 1")
end)
