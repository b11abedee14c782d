test("the title screen", function(t)
  t:expect_widget("Start", { enabled = true })
  t:expect_widget("star", { visible = false })
  t:screenshot("title")
  t:expect_memory({ resources = "2MiB" })
end)

test("the basket stops at the edge", function(t)
  for _ = 1, 3 do
    t:tap("Left")
  end
  t:screenshot("leftmost")
end)

describe("a game", function()
  before_each(function(t)
    t:seed({ best = 0 })
    t:tap("Start")
  end)

  -- Stars fall in lanes 3, 5, 2, 4 and 1, and the basket starts in lane 3.
  test("scores for each star that is caught", function(t)
    t:expect_no_text("Start")
    t:expect_text("Score: 1")
    t:tap("Right")
    t:tap("Right")
    t:expect_text("Score: 2")
    t:expect_no_log("missed")
    if not t:on_board() then
      t:expect_fps(25)
    end
  end)

  test("ends after three misses and keeps the best score", { tags = { "slow" } }, function(t)
    t:expect_log("caught 1")
    for _ = 1, 3 do
      t:expect_log("missed")
    end
    t:expect_text("Lives: 0")
    t:expect_saved("best", 1)
    t:relaunch()
    t:expect_text("Best: 1")
  end)
end)
