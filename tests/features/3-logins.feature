Feature: Logins

  Scenario: A name is trimmed, folded and composed, everywhere
    Given the login ann
    And ann creates the workspace Acme
    When anyone signs up as " Zoe[U+0308]@Example.com "
    Then anyone can sign in as "ZOË@example.com"
    And anyone cannot sign up as "zoë@example.com": LOGIN_TAKEN
    And ann can add "Zoë@EXAMPLE.com" to Acme as reader
    And ann can grant "ZOË@example.com " level 32 in Acme
    And "zoë@example.com" has level 32 in Acme
    And ann cannot invite " zoË@example.com" to Acme as reader: ALREADY_MEMBER

  Scenario Outline: What is no name
    Then anyone cannot sign up as <name>: <reason>

    Examples:
      | name          | reason        |
      | " "           | INVALID_FIELD |
      | "a b"         | INVALID_FIELD |
      | "a[U+0007]"   | INVALID_FIELD |
      | "[256 × a]"   | INVALID_FIELD |
      | "System"      | LOGIN_TAKEN   |

  Scenario: A password has 8 to 1,024 bytes, and is compared in one composition
    Then anyone cannot sign up as ann with the password "1234567": INVALID_FIELD saying "password"
    And anyone cannot sign up as ann with the password "[1025 × a]": INVALID_FIELD saying "password"
    When anyone signs up as ann with the password "cafe[U+0301] au lait"
    Then anyone can sign in as ann with the password "café au lait"

  Scenario: Only System creates a login without a password, and issues its tokens
    Then anyone cannot create the login ann without a password: INVALID_FIELD saying "password"
    When System creates the login ann without a password
    Then anyone cannot sign in as ann: CREDENTIALS_INVALID
    And System can issue a token for ann
    And ann can read ann's profile
    And ann cannot issue a token for ann: SYSTEM_ONLY

  Scenario: An unknown login, a wrong password and a deactivated login look the same
    Given anyone signs up as ann
    And anyone signs in as ann
    Then anyone cannot sign in as bob: CREDENTIALS_INVALID saying "the login or the password is wrong"
    And anyone cannot sign in as ann with the password "not the one": CREDENTIALS_INVALID saying "the login or the password is wrong"
    When ann deactivates ann's profile
    Then anyone cannot sign in as ann: CREDENTIALS_INVALID saying "the login or the password is wrong"

  Scenario: Ten failures lock a name for the rest of the minute
    Given anyone signs up as ann
    And anyone signs up as bob
    # A leader counts the failures in its memory, so an election calls for another try.
    Then soon 10 wrong passwords in a new minute lock ann out
    But anyone can sign in as bob
    When 1 minute passes
    Then anyone can sign in as ann

  Scenario: A token lasts an hour, and can be refreshed until then
    Given the login ann
    Then the token of ann names their profile, the app and the cluster
    When 58 minutes pass
    Then ann can refresh the token
    When 2 minutes pass
    Then ann cannot read ann's profile: TOKEN_INVALID
    And ann cannot refresh the token: TOKEN_INVALID

  Scenario Outline: What ends a login's tokens
    Given anyone signs up as ann with the password "the first one"
    And anyone signs in as ann with the password "the first one"
    When <deed>
    Then ann cannot refresh the token: TOKEN_INVALID
    And soon ann cannot read the login ann: TOKEN_INVALID

    Examples:
      | deed                                                              |
      | ann signs out                                                     |
      | ann changes the password from "the first one" to "the second one" |
      | System sets the password of ann to "the second one"               |
      | ann deactivates ann's profile                                     |
      | ann destroys ann's profile                                        |

  Scenario: A token stays ended when its login is reactivated
    Given the login ann
    And ann deactivates ann's profile
    When System reactivates ann's profile
    Then ann cannot refresh the token: TOKEN_INVALID
    But System can issue a token for ann
    And ann can read ann's profile

  Scenario: A name that is registered again inherits nothing
    Given the logins ann and bob
    And ann creates the workspace Acme
    And ann adds bob to Acme as admin
    And ann grants bob level 64 in Acme
    And all messages have arrived
    And bob destroys bob's profile
    When the login bob
    Then bob's profile and bob's old profile have different ids
    And bob has level 0 in Acme
    And the members of Acme are: ann (root)
    And the grants of Acme are: members 16, Administrators 127, platform 127

  Scenario: A login that is created with a preferred workspace is a reader there
    Given the logins ann and bob
    And ann creates the workspace Acme
    And ann adds bob to Acme as reader
    Then bob cannot create the login cat preferring Acme: LEVEL_TOO_LOW
    And bob cannot create the login cat preferring Nowhere: WORKSPACE_NOT_FOUND
    And anyone cannot create the login cat preferring Acme: TOKEN_INVALID
    When ann creates the login cat preferring Acme
    And anyone signs in as cat
    Then the members of Acme are: ann (root), bob (read), cat (read)
    And the memberships of cat's profile are: Acme as read
    And the preferred workspace of cat is Acme
