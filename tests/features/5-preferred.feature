Feature: The preferred workspace

  Background:
    Given the logins ann and bob
    And ann creates the workspace Acme
    And ann grants bob level 32 in Acme

  Scenario: Item calls that name no workspace use the preferred one, which needs no membership
    Then bob cannot create the item "Plan": NO_WORKSPACE_SELECTED
    When bob prefers Acme
    And bob creates the item "Plan"
    Then the items of Acme are: Plan
    And bob can read the item "Plan"
    When bob prefers nothing
    Then bob cannot read the item "Plan": NO_WORKSPACE_SELECTED

  Scenario: A call sees only the items of its one workspace
    Given bob creates the item "Plan" in Acme
    When bob prefers bob's profile
    Then bob cannot read the item "Plan": ITEM_NOT_FOUND

  Scenario: A refusal keeps the earlier choice
    Given bob prefers Acme
    Then bob cannot prefer ann's profile: WORKSPACE_NOT_FOUND
    And the preferred workspace of bob is Acme

  Scenario: System chooses for a login, within that login's rights
    Then System can make bob's profile prefer Acme
    And System cannot make bob's profile prefer ann's profile: WORKSPACE_NOT_FOUND
    And ann cannot make bob's profile prefer Acme: WORKSPACE_NOT_FOUND

  Scenario Outline: The preference is reset, and does not come back
    Given bob prefers Acme
    And all messages have arrived
    When <loss>
    And <return>
    And all messages have arrived
    Then the preferred workspace of bob is none

    Examples:
      | loss                            | return                          |
      | ann grants bob level 15 in Acme | ann grants bob level 32 in Acme |
      | ann deactivates Acme            | System reactivates Acme         |
      | ann unplugs Acme                | System plugs Acme               |
      | ann destroys Acme               | ann creates the workspace Acme  |
